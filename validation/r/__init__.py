"""Live checks against R, through rpy2. Each is a pytest test that records what it compared."""
