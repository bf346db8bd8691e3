"""The `recovery` study: sending a starting train's gas to a running one."""
