"""One Prefect task per stage of a window."""
