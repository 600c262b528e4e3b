"""Tables in, text for people out: the summary, tables for papers and the HTML report."""
