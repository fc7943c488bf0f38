# Treatment and censoring models. Each is its estimate, and two functions of the parameters:
# `fitted` (the propensities, or the dose's distribution) and `scores` (a row for each row).

design <- function(formula, rows) model.matrix(as.formula(paste("~", formula)), rows)
indicators <- function(arm) sapply(levels(arm), \(each) as.numeric(arm == each))
blocks <- function(multipliers, x) do.call(cbind, apply(multipliers, 2, `*`, x, simplify = FALSE))

jacobian <- function(f, at, step = 1e-6) {
  sapply(seq_along(at), \(k) {
    nudge <- step * (seq_along(at) == k)
    (f(at + nudge) - f(at - nudge)) / (2 * step)
  })
}

# R's optimizers stop at five or six digits. Newton steps on the scores supply the rest, and must
# stay beside R's own estimate, which shows that the scores are those of R's model.
polished <- function(start, fitted, scores) {
  total <- \(alpha) colSums(scores(alpha))
  alpha <- start
  for (step in 1:3) alpha <- alpha - solve(jacobian(total, alpha), total(alpha))
  stopifnot(abs(alpha - start) < 1e-3, abs(total(alpha)) < 1e-9)
  list(estimate = alpha, fitted = fitted, scores = scores)
}

known <- function(table) list(fitted = \(alpha) table, scores = \(alpha) NULL)

multinomial <- function(arm, x, ridge = 0) {
  log_odds <- \(alpha) cbind(0, x %*% matrix(alpha, ncol(x)))
  fitted <- \(alpha) prop.table(exp(log_odds(alpha)), 1)
  centred <- \(alpha) scale(log_odds(alpha) - rowMeans(log_odds(alpha)), scale = FALSE)
  scores <- function(alpha) {
    errors <- indicators(arm) - fitted(alpha) - ridge * centred(alpha) / nrow(x)
    blocks(errors[, -1, drop = FALSE], x)
  }
  start <- c(t(coef(nnet::multinom(arm ~ 0 + x, reltol = 1e-14, maxit = 1000, trace = FALSE))))
  if (ridge > 0) {
    loss <- \(alpha) ridge / 2 * sum(colMeans(centred(alpha)^2)) -
      sum(indicators(arm) * log(fitted(alpha)))
    start <- optim(start, loss, method = "BFGS", control = list(reltol = 1e-14))$par
  }
  polished(start, fitted, scores)
}

ordinal <- function(arm, x, order) {
  x <- x[, -1]
  rank <- factor(arm, order, ordered = TRUE)
  fit <- MASS::polr(rank ~ x, control = list(reltol = 1e-14, maxit = 1000))
  cuts <- seq_along(fit$zeta)
  edges <- \(alpha) outer(-drop(x %*% alpha[-cuts]), c(-Inf, alpha[cuts], Inf), `+`)
  by_rank <- \(alpha) t(diff(t(plogis(edges(alpha)))))
  scores <- function(alpha) {
    own <- indicators(rank) / by_rank(alpha)
    by_cut <- dlogis(edges(alpha))[, cuts + 1] * (own[, cuts] - own[, cuts + 1])
    cbind(by_cut, -rowSums(by_cut) * x)
  }
  polished(c(fit$zeta, coef(fit)), \(alpha) by_rank(alpha)[, match(levels(arm), order)], scores)
}

logistic <- function(seen, x) {
  fitted <- \(alpha) drop(plogis(x %*% alpha))
  polished(coef(glm(seen ~ 0 + x, binomial)), fitted, \(alpha) (seen - fitted(alpha)) * x)
}

# The last parameter is the dispersion, on n - p degrees of freedom as in summary.glm.
dose_model <- function(dose, x, family, density) {
  fit <- glm(dose ~ 0 + x, family)
  last <- ncol(x) + 1
  centre <- \(alpha) drop(family$linkinv(x %*% alpha[-last]))
  fitted <- function(alpha) {
    mean <- centre(alpha)
    variance <- alpha[last] * family$variance(mean)
    list(moments = cbind(mean, mean^2 + variance), density = density(dose, mean, variance))
  }
  scores <- function(alpha) {
    pearson <- (dose - centre(alpha)) / sqrt(family$variance(centre(alpha)))
    cbind(pearson * x, pearson^2 - alpha[last] * fit$df.residual / nrow(x))
  }
  polished(c(coef(fit), summary(fit)$dispersion), fitted, scores)
}

normal_dose <- function(dose, x) {
  dose_model(dose, x, gaussian(), \(at, mean, variance) dnorm(at, mean, sqrt(variance)))
}

gamma_dose <- function(dose, x) {
  density <- \(at, mean, variance) dgamma(at, mean^2 / variance, mean / variance)
  dose_model(dose, x, Gamma("log"), density)
}

# 1 / P(not yet censored), by arm. Times are whole, so half a unit puts a tied censoring last.
kaplan_meier_weights <- function(time, seen, arm) {
  weights <- numeric(length(time))
  for (own in split(seq_along(time), arm)) {
    curve <- survival::survfit(survival::Surv(time[own] + 0.5 * !seen[own], !seen[own]) ~ 1)
    remaining <- stepfun(curve$time, c(1, curve$surv))(time[own])
    weights[own] <- ifelse(seen[own], 1 / remaining, 0)
    # Only with ties broken this way do those who were seen stand for exactly the whole arm.
    stopifnot(all.equal(sum(weights[own]), length(own)))
  }
  weights
}
