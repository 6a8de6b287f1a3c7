"""Fernández-Villaverde and Jones (2020): a SIRD model with decaying transmission."""

AUTHORS = "Fernández-Villaverde and Jones"
TITLE = "Estimating and Simulating a SIRD Model of COVID-19 for Many Countries, States, and Cities"
VENUE = "CEPR Discussion Paper 14711"
PUBLISHED = "2020-05-04"
