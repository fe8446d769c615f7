"""The one reader of CSV, TSV and XLSX files, as people really save them."""
