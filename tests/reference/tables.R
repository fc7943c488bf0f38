# From a fit and its variance to the tables that dtrkit reports, under dtrkit's column names.

blip_table <- function(fit, variance, level = 0.95) {
  terms <- colnames(fit$x_blip)
  labels <- if (is.factor(fit$treatment)) {
    data.frame(arm = rep(levels(fit$treatment)[-1], each = length(terms)), term = terms)
  } else {
    rbind(data.frame(arm = "dose", term = terms),
          data.frame(arm = "dose^2", term = colnames(fit$x_square)))
  }
  estimate <- unname(variance$theta[-fit$free])
  se <- unname(sqrt(diag(variance$covariance))[-fit$free])
  reach <- qt((1 + level) / 2, variance$df) * se
  cbind(labels, estimate, se, ci_low = estimate - reach, ci_high = estimate + reach,
        p_value = 2 * pt(-abs(estimate / se), variance$df))
}

# Each patient's deletion effect is a matrix times the errors, which are taken as independent.
small_sample_test <- function(fit, variance, which) {
  q <- length(which)
  z <- fit$inverse %*% fit$z
  bread <- crossprod(fit$wz, z)
  pull <- solve(bread, t(fit$wz))
  residual <- diag(nrow(z)) - z %*% pull
  power <- \(m, p) with(eigen(m, TRUE), vectors %*% (values^p * t(vectors)))
  whiten <- power(tcrossprod(pull[which, ]), -1 / 2)
  effects <- lapply(split(seq_len(nrow(z)), fit$patient), function(own) {
    wz <- fit$wz[own, , drop = FALSE]
    without <- bread - crossprod(wz, z[own, , drop = FALSE])
    whiten %*% solve(without, crossprod(wz, residual[own, , drop = FALSE]))[which, ]
  })
  shrink <- power(Reduce(`+`, lapply(effects, tcrossprod)), -1 / 2)
  stacked <- do.call(rbind, lapply(effects, \(each) shrink %*% each))
  pairs <- array(tcrossprod(stacked), rep(c(q, length(effects)), 2))
  traces <- Reduce(`+`, lapply(seq_len(q), \(s) pairs[s, , s, ]))
  df <- q * (q + 1) / (sum(pairs * aperm(pairs, c(3, 2, 1, 4))) + sum(traces^2))
  if (!is.null(variance$hotelling_df)) stopifnot(abs(df / variance$hotelling_df(which) - 1) < 1e-8)
  theta <- whiten %*% variance$theta[which]
  v <- shrink %*% whiten %*% variance$covariance[which, which] %*% whiten %*% shrink
  if (df >= 5 * q) c(sum(theta * solve(v, theta)) * (df - q + 1) / (df * q), q, df - q + 1) else
    c(sum(theta^2) / sum(diag(v)), sum(diag(v))^2 / sum(v^2), q^2 / sum(pairs^2))
}

# A test for each arm, and one for `marker` wherever it is a term of the blip.
joint_tests <- function(fit, variance) {
  blip <- blip_table(fit, variance)
  test <- function(of, chosen) {
    which <- length(fit$free) + which(chosen)
    theta <- variance$theta[which]
    q <- length(which)
    f <- c(drop(theta %*% solve(variance$covariance[which, which], theta)) / q, q, variance$df)
    if (is.finite(variance$df) && q > 1) f <- small_sample_test(fit, variance, which)
    list(of = of, statistic = if (is.finite(variance$df)) f[1] else f[1] * q,
         pvalue = pf(f[1], f[2], f[3], lower.tail = FALSE))
  }
  tests <- lapply(unique(blip$arm), \(arm) test(list(arm = arm), blip$arm == arm))
  uses_marker <- grepl("marker", blip$term)
  if (any(uses_marker)) c(tests, list(test(list(term = "marker"), uses_marker))) else tests
}

# As predict.lm does it: the knots, centres and levels are those of the fitted rows.
new_design <- function(formula, rows, new) {
  frame <- model.frame(as.formula(paste("~", formula)), rows)
  shape <- terms(frame)
  model.matrix(shape, model.frame(shape, new, xlev = .getXlevels(shape, frame)))
}

advice <- function(fit, variance, new, sign = 1, level = 0.95) {
  x <- new_design(fit$models$blip, fit$rows, new)
  arms <- levels(fit$treatment)
  columns <- list()
  for (k in seq_along(arms)[-1]) {
    own <- length(fit$free) + (k - 2) * ncol(x) + seq_len(ncol(x))
    gain <- unname(drop(x %*% variance$theta[own]))
    se <- unname(sqrt(rowSums(x %*% variance$covariance[own, own] * x)))
    reach <- qt((1 + level) / 2, variance$df) * se
    columns[[arms[k]]] <- list(gain = gain, se = se, low = gain - reach, high = gain + reach)
  }
  best <- max.col(sign * cbind(0, sapply(columns, `[[`, "gain")), "first")
  list(recommended = arms[best], arms = columns)
}

# The blip is a parabola, so the best dose is its vertex or an end of the range.
best_doses <- function(fit, new, range) {
  psi <- split(fit$theta[-fit$free], rep(1:2, c(ncol(fit$x_blip), ncol(fit$x_square))))
  linear <- new_design(fit$models$blip, fit$rows, new) %*% psi[[1]]
  square <- new_design(fit$models$blip_quadratic, fit$rows, new) %*% psi[[2]]
  mapply(linear, square, FUN = function(b, c) {
    doses <- c(range, min(max(-b / (2 * c), range[1]), range[2]))
    doses[which.max(b * doses + c * doses^2)]
  })
}

# The mean over pairs of arms. Variances are unweighted throughout, and p(1 - p) for a share.
smd <- function(x, arm, w) {
  means <- tapply(w * x, arm, sum) / tapply(w, arm, sum)
  variances <- tapply(x, arm, if (all(x %in% 0:1)) \(v) mean(v) * (1 - mean(v)) else var)
  mean(combn(nlevels(arm), 2, \(pair) abs(diff(means[pair])) / sqrt(mean(variances[pair]))))
}
