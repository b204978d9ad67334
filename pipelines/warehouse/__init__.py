"""The working database, and how it becomes the published one."""
