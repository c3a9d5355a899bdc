"""The checks of `wellplate doctor`. They read and listen, and command nothing."""
