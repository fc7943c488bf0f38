# The estimating equation, sum of L_i' (y_i - Z_i theta) = 0 with L_i = R_i^-1 W_i Z_i, and its
# variances. Nothing here is clever: matrices are dense, and a patient is left out by refitting.

# Weight schemes: every arm's weight, from every arm's propensity.
ipt <- function(p) 1 / p
overlap <- function(p) 1 / p / rowSums(1 / p)
matching <- function(p) apply(p, 1, min) / p
trimmed <- function(threshold) \(p) (apply(p, 1, min) > threshold) / p
capped <- function(cap) \(p) pmin(1 / p, cap)
unweighted <- function(p) p^0

# Working correlations, between a visit at time s and one at time t.
independence <- function(s, t) as.numeric(s == t)
exchangeable <- function(rho) \(s, t) ifelse(s == t, 1, rho)
ar1 <- function(rho) \(s, t) rho^abs(s - t)
fixed <- function(matrix, times) \(s, t) matrix[cbind(match(s, times), match(t, times))]

# One decision. `treatment` is a factor whose first level is the reference, or a dose.
decision <- function(rows, y, treatment, models, propensity = multinomial, scheme = overlap,
                     g_estimation = FALSE, correlation = independence, seen = !is.na(y),
                     censoring_weights = 1) {
  is_dose <- !is.factor(treatment)
  x_free <- design(models$treatment_free, rows)
  x_blip <- design(models$blip, rows)
  x_square <- if (is_dose) design(models$blip_quadratic, rows)
  given <- if (is_dose) cbind(treatment, treatment^2) else indicators(treatment)[, -1, drop = FALSE]
  columns <- function(by) {
    cbind(x_free, if (is_dose) cbind(by[, 1] * x_blip, by[, 2] * x_square) else blocks(by, x_blip))
  }
  assignment <- propensity(treatment, design(models$treatment, rows))
  censoring <- if (is.null(models$censoring)) known(1 / censoring_weights) else
    logistic(seen, design(models$censoring, rows))

  weights <- function(alpha = assignment$estimate, gamma = censoring$estimate) {
    p <- assignment$fitted(alpha)
    balancing <- if (g_estimation) 1 else if (is_dose) scheme(p$density) else
      rowSums(scheme(p) * indicators(treatment))
    seen * balancing / censoring$fitted(gamma)
  }
  patient <- if (is.null(rows$patient)) seq_len(nrow(rows)) else rows$patient
  time <- if (is.null(rows$month)) 0 * patient else rows$month
  # An outcome that was not seen has no residual, so its row takes no part in R.
  inverse <- matrix(0, nrow(rows), nrow(rows))
  inverse[seen, seen] <- solve(
    (outer(patient, patient, `==`) * outer(time, time, correlation))[seen, seen]
  )
  weighted <- function(alpha = assignment$estimate, gamma = censoring$estimate) {
    p <- assignment$fitted(alpha)
    expected <- if (!g_estimation) 0 else if (is_dose) p$moments else p[, -1, drop = FALSE]
    weights(alpha, gamma) * columns(given - expected)
  }
  instruments <- function(...) inverse %*% weighted(...)

  fit <- list(
    y = ifelse(seen, y, 0), z = unname(columns(given)), l = instruments(), w = weights(),
    patient = patient, seen = seen, treatment = treatment, models = models, rows = rows,
    x_blip = x_blip, x_square = x_square, free = seq_len(ncol(x_free)),
    assignment = assignment, censoring = censoring, instruments = instruments,
    wz = weighted(), inverse = inverse
  )
  c(fit, list(theta = solution(fit)))
}

solution <- function(fit, keep = TRUE) {
  drop(solve(crossprod(fit$l[keep, ], fit$z[keep, ]), crossprod(fit$l[keep, ], fit$y[keep])))
}

# Each variance gives theta, its covariance and the degrees of freedom of its intervals.

by_geepack <- function(fit, structure = "independence") {
  rows <- with(fit, data.frame(y, w, patient, z = I(z)))[fit$w > 0, ]
  rows <- rows[order(rows$patient), ]
  gee <- geepack::geeglm(
    y ~ 0 + z, data = rows, weights = w, id = patient, corstr = structure,
    control = geepack::geese.control(epsilon = 1e-12, maxit = 200)
  )
  list(theta = coef(gee), covariance = vcov(gee), df = Inf)
}

by_clubsandwich <- function(fit) {
  rows <- with(fit, data.frame(y, w, patient, z = I(z)))[fit$w > 0, ]
  model <- lm(y ~ 0 + z, rows, weights = w)
  cr3 <- clubSandwich::vcovCR(model, rows$patient, type = "CR3")
  # HTZ's degrees of freedom are Hotelling's, less q - 1.
  hotelling_df <- function(which) {
    test <- clubSandwich::Wald_test(model, clubSandwich::constrain_zero(which), cr3, "HTZ")
    test$df_denom + length(which) - 1
  }
  list(theta = coef(model), covariance = as.matrix(cr3), df = patients(fit) - 1,
       hotelling_df = hotelling_df)
}

by_leaving_out <- function(fit) {
  shifts <- sapply(unique(fit$patient), \(each) solution(fit, fit$patient != each) - fit$theta)
  list(theta = fit$theta, covariance = tcrossprod(shifts), df = patients(fit) - 1)
}

by_sandwich <- function(fit) {
  m_estimate(\(theta) fit$l * drop(fit$y - fit$z %*% theta), fit$theta, fit)
}

by_stacking <- function(fit) {
  parts <- list(theta = fit$theta, alpha = fit$assignment$estimate, gamma = fit$censoring$estimate)
  scores <- function(all) {
    at <- split(all, rep(names(parts), lengths(parts)))
    outcome <- fit$instruments(at$alpha, at$gamma) * drop(fit$y - fit$z %*% at$theta)
    cbind(outcome, fit$assignment$scores(at$alpha), fit$censoring$scores(at$gamma))
  }
  m_estimate(scores, unlist(parts), fit)
}

m_estimate <- function(scores, estimate, fit) {
  bread <- jacobian(\(at) colSums(scores(at)), estimate)
  effects <- solve(bread, t(rowsum(scores(estimate), fit$patient)))[seq_along(fit$theta), ]
  list(theta = fit$theta, covariance = tcrossprod(effects), df = Inf)
}

patients <- function(fit) length(unique(fit$patient[fit$w > 0]))

# Backward induction: (rows, arms) gains, and what choosing the best arm would have added.
gains <- function(fit) cbind(0, fit$x_blip %*% matrix(fit$theta[-fit$free], ncol(fit$x_blip)))

regret <- function(fit, best) {
  apply(gains(fit), 1, best) - rowSums(gains(fit) * indicators(fit$treatment))
}
