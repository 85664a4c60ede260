"""Result files, and the tables, figures and pages that are generated from them."""
