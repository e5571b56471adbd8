"""Şentürk's estimator: a local regression at each time, then a smooth over the times."""
