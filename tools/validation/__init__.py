"""The accuracy figures of the manual. docs/validation.md says how to add one."""
