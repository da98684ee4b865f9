"""The dashboard in Chromium. Set MIMOLOOP_SCREENSHOTS to a directory to keep pictures."""
