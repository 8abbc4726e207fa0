"""Tables, plots and the HTML report, made from result Datasets."""
