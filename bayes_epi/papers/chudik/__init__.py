"""Chudik, Pesaran and Rebucci (2020): a SIR model within the exposed share of a population."""

AUTHORS = "Chudik, Pesaran and Rebucci"
TITLE = (
    "Voluntary and Mandatory Social Distancing: Evidence on COVID-19 Exposure Rates from Chinese "
    "Provinces and Selected Countries"
)
VENUE = "CEPR Discussion Paper 14646"
PUBLISHED = "2020-04-21"
