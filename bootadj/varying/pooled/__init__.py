"""The pooled estimator: distortions learnt from all times, and curves fitted in one step."""
