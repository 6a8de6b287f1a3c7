// Hornstein's ODE, in the coordinates of bayes_epi.papers.hornstein. Without tracing and testing,
// six states determine deaths; the others are left out.
functions {
  #include reports.stan
}
data {
  #include data.stan
  int substeps;
  real dead_early, exposed_ratio, symptomatic_ratio, phase_in, usual_growth, turn;
}
transformed data {
  int points = 2 * substeps * steps + 1;
  real h = 1.0 / substeps;
  vector[points] time = linspaced_vector(points, 0, steps);
  array[4] real lead = {h / 2, h / 2, h, 0}, weight = {h / 6, h / 3, h / 3, h / 6};
  array[4] int ahead = {1, 2, 2, 3};
}
parameters {
  vector[23] z;
}
model {
  real distancing_day = z[1], quarantine = inv_logit(z[2]), quarantine_ward = inv_logit(z[3]);
  real quarantine_icu = inv_logit(z[4]), phi = exp(z[5]), beta = exp(z[6]), gamma = exp(z[7]);
  real infectiousness = exp(z[8]), omega = inv_logit(z[9]), eta = inv_logit(z[10]);
  real death_rate = exp(z[11]), death_rate_icu = exp(z[12]), gamma_icu = exp(z[13]);
  real silent = beta + gamma, ill = gamma + death_rate, icu = gamma_icu + death_rate_icu;
  real critical = omega * eta, home = infectiousness * beta * (1 - quarantine);

  real g = usual_growth;
  real spread = home / (ill + g), steady = home / ill;
  real generation = 1 / (phi + g) + 1 / (silent + g) + spread / (1 + spread) / (ill + g);
  real interval = 1 / phi + 1 / silent + steady / (1 + steady) / ill;
  real early = beta / (silent + g)
               * (critical * death_rate_icu / (icu + g) + (1 - critical) * death_rate / (ill + g));
  real fatality = beta / silent
                  * (critical * death_rate_icu / icu + (1 - critical) * death_rate / ill);
  real alpha0 = (phi + g) * (silent + g) / (phi * (1 + spread)) * exp(0.1 * z[15] * generation);
  real ratio = (1 + dead_share / fatality) * silent / (1 + steady) / alpha0
               * exp(0.03 * (z[16] - 0.5) * interval);
  real distancing = ratio * inv_sqrt(1 + square(ratio));
  real deaths = (exposed_ratio + 1 + g / phi) / (generation * g) * phi / (phi + g) * early;
  real log_seed = log(dead_early / deaths) + z[17] - (g + 0.1 * z[15]) * turn;
  target += log(generation * interval / (1 + square(ratio)));
  target += sum(log1m_inv_logit(z[{2, 3, 4, 9, 10}]));
  [z[1], log(quarantine), log(quarantine_ward), log(quarantine_icu), z[5], z[6], z[7], z[8],
   log(omega), log(eta), z[11], z[12], z[13], z[14], log(alpha0), log(distancing), log_seed]
    ~ normal(prior_centre, prior_scale);

  array[points] real alpha;
  real after = alpha0 * distancing;
  for (i in 1 : points) {
    if (time[i] <= distancing_day - phase_in / 2) {
      alpha[i] = alpha0;
    } else if (time[i] >= distancing_day + phase_in / 2) {
      alpha[i] = after;
    } else {
      real u = (time[i] - distancing_day) / phase_in + 0.5;
      alpha[i] = alpha0 + (after - alpha0) * square(u) * (3 - 2 * u);
    }
  }
  real from_home = infectiousness * (1 - quarantine), to_home = beta * (1 - omega);
  real from_ward = infectiousness * (1 - quarantine_ward), to_ward = beta * (omega - critical);
  real from_icu = infectiousness * (1 - quarantine_icu), to_icu = beta * critical;
  real per_seed = 1 + exposed_ratio + symptomatic_ratio;
  real seed = fmin(exp(log_seed), 1 / per_seed);
  // S, E, I_A, I_S, H_B, H_I
  array[6] real x = {1 - per_seed * seed, exposed_ratio * seed, seed, symptomatic_ratio * seed, 0, 0};
  array[6] real base, y, slope;
  vector[steps] dead;
  for (t in 1 : steps) {
    real today = 0;
    for (substep in (t - 1) * substeps : t * substeps - 1) {
      base = x;
      y = x;
      for (stage in 1 : 4) {
        real infectious = fma(from_home, y[4], fma(from_ward, y[5], fma(from_icu, y[6], y[3])));
        real infections = alpha[2 * substep + ahead[stage]] * y[1] * infectious, onsets = phi * y[2];
        slope[1] = -infections;
        slope[2] = infections - onsets;
        slope[3] = onsets - silent * y[3];
        slope[4] = to_home * y[3] - ill * y[4];
        slope[5] = to_ward * y[3] - ill * y[5];
        slope[6] = to_icu * y[3] - icu * y[6];
        today = fma(weight[stage], fma(death_rate, y[4] + y[5], death_rate_icu * y[6]), today);
        for (i in 1 : 6) {
          x[i] = fma(weight[stage], slope[i], x[i]);
          if (stage < 4) {
            y[i] = fma(lead[stage], slope[i], base[i]);
          }
        }
      }
    }
    dead[t] = today;
  }
  target += reports_lp(population * dead, z[18 : 23], exp(z[14]), week, weekday, first, last, days,
                       bin_middle, bin_half);
}
