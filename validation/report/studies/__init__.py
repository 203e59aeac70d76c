"""Shows each study: its JSON document, its tables and its plots."""
