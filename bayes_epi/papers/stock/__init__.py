"""Stock (2020): a weekly SIR model, calibrated to the share of tests that are positive."""

AUTHORS = "Stock"
TITLE = "Data Gaps and the Policy Response to the Novel Coronavirus"
VENUE = "NBER Working Paper 26902"
PUBLISHED = "2020-03"
