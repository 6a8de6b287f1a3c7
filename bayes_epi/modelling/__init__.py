"""What a model is made of: priors, parameters, latent walks, errors and prepared data."""
