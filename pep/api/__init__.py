"""The routes that programs call. Each is thin: parse, call, answer."""
