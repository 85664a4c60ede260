"""The runtime of the workflow: a job reruns exactly when its code, settings or inputs change. See docs/workflow.md."""
