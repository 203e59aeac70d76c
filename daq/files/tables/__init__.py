"""The general reader of text tables, workbooks and Parquet files. It knows no named format."""
