"""Hornstein (2020): an SEIR model of distancing, quarantine, contact tracing and testing."""

AUTHORS = "Hornstein"
TITLE = (
    "Social Distancing, Quarantine, Contact Tracing, and Testing: "
    "Implications of an Augmented SEIR Model"
)
VENUE = "Federal Reserve Bank of Richmond Working Paper 20-04"
PUBLISHED = "2020-05-08"
