"""What `auto` does with a table of series: several models, blended for each column."""
