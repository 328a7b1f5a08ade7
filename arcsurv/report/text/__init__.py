"""The sentences of the summary and the report, each from a computed finding."""
