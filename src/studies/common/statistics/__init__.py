"""Angular errors, confidence intervals, and the evaluation of claims."""
