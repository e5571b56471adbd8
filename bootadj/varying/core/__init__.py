"""What both estimators share: times, smoothers, splines, the wild bootstrap and its inference."""
