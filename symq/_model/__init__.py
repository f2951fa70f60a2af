"""What every model shares: `subs`, `series`, `curve` and `check`; and `closed_form`."""
