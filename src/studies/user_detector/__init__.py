"""The target ``train``: the detector of `studies.beyond`, trained on a user's data."""
