"""The grading program. It needs only the standard library and the packages that `bundle` adds."""
