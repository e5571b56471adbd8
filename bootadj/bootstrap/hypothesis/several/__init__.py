"""`boot_test` of three or more groups or visits."""
