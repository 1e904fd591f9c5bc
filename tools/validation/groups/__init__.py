"""A file per topic. Each function marked `@group` measures one table of the manual."""
