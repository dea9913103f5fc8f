"""What every layer shares: types, errors, limits and the kernel decorator."""
