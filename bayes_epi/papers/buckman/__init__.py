"""Buckman et al. (2020): a SEIR model inverted for a daily reproduction number."""

AUTHORS = "Buckman, Glick, Lansing, Petrosky-Nadeau and Seitelman"
TITLE = "Replicating and Projecting the Path of COVID-19 with a Model-Implied Reproduction Number"
VENUE = "Federal Reserve Bank of San Francisco Working Paper 2020-24"
PUBLISHED = "2020-07-20"
