# Writes answers.json: for each case, a dtrkit spec and what R makes of the same analysis.

library(splines)
options(warn = 2)
for (file in c("treatment_models.R", "estimators.R", "tables.R")) source(file)

read_table <- function(name) read.csv(file.path("data", paste0(name, ".csv")), na.strings = "")
visits <- read_table("visits")
smart <- read_table("smart")
trial <- read_table("trial")
new <- read_table("new_patients")

cases <- list()
record <- function(name, data, spec, decisions) {
  stopifnot(is.null(cases[[name]]))
  cases[[name]] <<- list(data = data, spec = spec, decisions = decisions)
}

findings <- function(fit, variance, level = 0.95) {
  found <- list(blip = blip_table(fit, variance, level), tests = joint_tests(fit, variance))
  if (is.factor(fit$treatment)) found$advice <- advice(fit, variance, new, level = level)
  found
}

# Repeated visits. `...` are the keys in which a case's spec differs from this one.

arm <- factor(visits$arm)
models <- list(treatment = "sex + marker", treatment_free = "sex + age + marker",
               blip = "sex + marker")
on_visits <- function(name, found, ...) {
  spec <- list(data = list(id = "patient", time = "month"), treatment = "arm", outcome = "y",
               models = models)
  record(name, "visits", modifyList(spec, list(...)), list(found))
}
fit_visits <- function(...) decision(visits, visits$y, arm, models, ...)
plain <- list(name = "sandwich", correction = "none")

schemes <- list(
  ipt = list("ipt", ipt), overlap = list("overlap", overlap), none = list("none", unweighted),
  matching = list("matching", matching), capped = list(list(name = "ipt", cap = 5), capped(5)),
  trimmed = list(list(name = "trimmed", threshold = 0.12), trimmed(0.12))
)
for (name in names(schemes)) {
  weights <- schemes[[name]][[1]]
  fit <- fit_visits(scheme = schemes[[name]][[2]])
  on_visits(paste0("geepack/", name), findings(fit, by_geepack(fit)),
            weights = weights, variance = plain)
  on_visits(paste0("clubsandwich/", name), findings(fit, by_clubsandwich(fit)), weights = weights)
  on_visits(paste0("stacked/", name), findings(fit, by_stacking(fit)),
            weights = weights, variance = "stacked")
}
stopifnot(any(fit_visits(scheme = capped(5))$w == 5),
          any(fit_visits(scheme = trimmed(0.12))$w == 0))

fit <- fit_visits()
on_visits("clubsandwich/level", findings(fit, by_clubsandwich(fit), 0.8), level = 0.8)

# Treatment models, with a reference that is not the lowest arm.

propensities <- list(
  multinomial = list("multinomial", multinomial),
  ridge = list(list(name = "multinomial", ridge = 20), \(a, x) multinomial(a, x, ridge = 20)),
  ordinal = list("ordinal", \(a, x) ordinal(a, x, 0:2)),
  ordinal_reordered = list(list(name = "ordinal", order = c(2, 0, 1)),
                           \(a, x) ordinal(a, x, c(2, 0, 1))),
  known_columns = list(
    list(name = "known", probabilities = list(`0` = "p0", `1` = "p1", `2` = "1 - p0 - p1")),
    \(a, x) known(with(visits, cbind(p1, p0, 1 - p0 - p1)))
  ),
  known_numbers = list(
    list(name = "known", probabilities = list(`0` = 0.2, `1` = 0.5, `2` = 0.3)),
    \(a, x) known(matrix(c(0.5, 0.2, 0.3), nrow(x), 3, byrow = TRUE))
  )
)
for (name in names(propensities)) {
  fit <- decision(visits, visits$y, relevel(arm, "1"), models, propensities[[name]][[2]], ipt)
  add <- function(group, answer, ...) {
    on_visits(paste0(group, name), findings(fit, answer), propensity = propensities[[name]][[1]],
              treatment = list(column = "arm", reference = 1), weights = "ipt", ...)
  }
  add("propensity/", by_clubsandwich(fit))
  # A penalty belongs to no patient, so its share of a patient's score is a convention.
  if (name != "ridge") add("stacked/", by_stacking(fit), variance = "stacked")
}

# Working correlations, dropout and G-estimation, in every combination.

between <- rbind(c(1, 0.6, 0.2, -0.1), c(0.6, 1, 0.5, 0.3),
                 c(0.2, 0.5, 1, 0.4), c(-0.1, 0.3, 0.4, 1))
correlations <- list(
  independence = list("independence", independence),
  exchangeable = list(list(name = "exchangeable", rho = 0.4), exchangeable(0.4)),
  ar1 = list(list(name = "ar1", rho = 0.7), ar1(0.7)),
  fixed = list(list(name = "fixed", matrix = between, times = c(3, 0, 6, 1)),
               fixed(between, c(3, 0, 6, 1)))
)
for (name in names(correlations)) for (method in c("dwols", "g_estimation")) {
  for (outcome in c("y", "y_dropout")) {
    if (name == "independence" && method == "dwols" && outcome == "y") next
    own <- c(models, if (outcome == "y_dropout") list(censoring = "marker + factor(arm)"))
    fit <- decision(visits, visits[[outcome]], arm, own, g_estimation = method == "g_estimation",
                    correlation = correlations[[name]][[2]])
    add <- function(group, answer, ...) {
      on_visits(paste0(group, paste(method, name, outcome, sep = "-")), findings(fit, answer),
                outcome = outcome, models = own, method = method,
                correlation = correlations[[name]][[1]], ...)
    }
    add("leave_one_out/", by_leaving_out(fit))
    if (name %in% c("independence", "ar1")) add("stacked/", by_stacking(fit), variance = "stacked")
    if (name == "exchangeable") add("sandwich/", by_sandwich(fit), variance = plain)
  }
}

# Without weights dtrkit's equation is the usual GEE, so geepack can estimate the correlation.
fit <- fit_visits(scheme = unweighted)
on_visits("geepack/estimated_exchangeable", findings(fit, by_geepack(fit, "exchangeable")),
          weights = "none", correlation = "exchangeable", variance = plain)
on_visits("clubsandwich/q_learning", findings(fit, by_clubsandwich(fit)), method = "q_learning")

# Doses.

dose_models <- modifyList(models, list(blip = "marker", blip_quadratic = "sex"))
for (name in c("normal", "gamma")) for (method in c("dwols", "g_estimation")) {
  fit <- decision(visits, visits$y_dose, visits$dose, dose_models, get(paste0(name, "_dose")), ipt,
                  g_estimation = method == "g_estimation")
  for (variance in c("sandwich", "stacked")) {
    found <- findings(fit, if (variance == "stacked") by_stacking(fit) else by_leaving_out(fit))
    on_visits(paste0("dose/", paste(method, name, variance, sep = "-")),
              c(found, list(doses = best_doses(fit, new, c(2.5, 5.5)))),
              treatment = list(column = "dose", type = "dose", range = c(2.5, 5.5)),
              outcome = "y_dose", models = dose_models, propensity = name, method = method,
              weights = if (method == "dwols") "ipt", variance = variance)
  }
}

# Formulas. The new patients lack some levels, and two are outside the fitted range of age.

for (formula in c(
  "ns(age, df = 3)", "ns(age, 2) + sex", "ns(age, knots = c(40, 55))", "bs(marker, df = 5)",
  "bs(marker, degree = 2, knots = c(-0.5, 0.5))", "poly(age, 3)", "poly(marker, 2, raw = TRUE)",
  "scale(age) + scale(marker, center = FALSE)", "site", "factor(grade)", "0 + site + marker",
  "relevel(factor(site), ref = 'south')", "factor(grade, levels = c(10, 1, 2))", "site * marker",
  "site:marker", "site + site:marker", "factor(sex) * site", "(sex + age + marker)^2 - sex:age",
  "marker + I(marker^2)", "I(grade^2) + I(-marker^2)", "log(age) + sqrt(grade) + pmax(marker, 0)",
  "ifelse(age > 50 & sex == 1, marker, 0)", "I(site %in% c('north', 'east'))",
  "I(!grade %in% c(1, 10)) + I(age >= 50)", "sex * ns(marker, df = 2)"
)) {
  own <- list(treatment = "sex + marker", treatment_free = formula, blip = formula)
  fit <- decision(visits, visits$y, arm, own)
  found <- findings(fit, by_clubsandwich(fit))
  on_visits(paste0("formula/", formula), found, models = own)
}

# Balance.

own <- modifyList(models, list(treatment = "sex + marker + site"))
covariates <- with(visits, c(
  list(sex = sex, age = age, marker = marker),
  sapply(c("east", "north", "south"), \(level) as.numeric(site == level), simplify = FALSE)
))
names(covariates)[4:6] <- paste("site =", names(covariates)[4:6])
for (name in c("ipt", "overlap")) {
  fit <- decision(visits, visits$y, arm, own, scheme = get(name))
  balance <- data.frame(variable = names(covariates), row.names = NULL,
                        before = sapply(covariates, smd, arm, fit$w^0),
                        after = sapply(covariates, smd, arm, fit$w))
  on_visits(paste0("balance/", name),
            c(findings(fit, by_clubsandwich(fit)), list(balance = balance)),
            models = own, weights = name)
}

# Censored outcomes at one decision.

own <- list(treatment = "age + marker", treatment_free = "age + marker", blip = "marker")
on_trial <- function(name, fit, answer, ...) {
  record(name, "trial", list(treatment = "arm", models = fit$models, ...),
         list(findings(fit, answer)))
}
survival <- list(name = "survival", time = "months", event = "died")
fit <- decision(trial, log(trial$months), factor(trial$arm),
                c(own, censoring = "marker + factor(arm)"), seen = trial$died == 1)
on_trial("survival/cr3", fit, by_clubsandwich(fit), outcome = survival)
on_trial("survival/stacked", fit, by_stacking(fit), outcome = survival, variance = "stacked")

horizon <- 24
q_twist <- list(name = "q_twist", tox = "tox", twist = "twist", rel = "rel", u_tox = 0.3,
                u_rel = 0.6, horizon = horizon, event = "died")
worth <- with(trial, mapply(tox, twist, rel, FUN = function(...) {
  sum(head(rep(c(0.3, 1, 0.6), c(...)), horizon))
}))
seen <- trial$died == 1 | trial$months >= horizon
stopifnot(any(trial$months[seen] %in% trial$months[!seen]),
          any(trial$months == horizon & !trial$died))
weights <- kaplan_meier_weights(pmin(trial$months, horizon), seen, trial$arm)
fit <- decision(trial, worth, factor(trial$arm), own, seen = seen,
                censoring_weights = ifelse(seen, weights, 1))
on_trial("q_twist/cr3", fit, by_clubsandwich(fit), outcome = q_twist)
on_trial("q_twist/plain", fit, by_geepack(fit), outcome = q_twist, variance = plain)

# Two decisions. dtrkit's intervals are a bootstrap's, so R's standard errors are only a yardstick.

first <- list(treatment = "first", models = list(
  treatment = "marker", treatment_free = "age + marker", blip = "marker",
  censoring = "marker + first"
))
second <- list(
  treatment = list(column = "second", reference = "stay"), eligible = "responder == 0",
  models = list(treatment = "later", treatment_free = "age + marker + first + later",
                blip = "later + first", censoring = "marker + later")
)
reached <- smart$responder == 0

# `passed_back` makes the first decision's outcome from the fit of the second.
on_smart <- function(name, method, goal, last_outcome, seen, passed_back, ...) {
  fit <- function(rows, y, treatment, models, seen, ...) {
    decision(rows, y, treatment, models, seen = seen, ...,
             g_estimation = method == "g_estimation",
             scheme = if (method == "q_learning") unweighted else overlap)
  }
  late <- fit(smart[reached, ], last_outcome[reached],
              relevel(factor(smart$second[reached]), "stay"), second$models, seen[reached])
  gain <- regret(late, if (goal == "maximize") max else min)
  # Everyone who needs the second decision reaches it, and its model weights them from there.
  # DWSurv has one model for each decision instead.
  own <- first$models
  staying <- rep(1, nrow(smart))
  if (!startsWith(name, "survival")) {
    passing <- logistic(seen[!reached], design(own$censoring, smart[!reached, ]))
    staying[!reached] <- passing$fitted(passing$estimate)
    staying[reached] <- late$censoring$fitted(late$censoring$estimate)
    own$censoring <- NULL
  }
  early <- fit(smart, passed_back(late, gain), factor(smart$first), own, seen,
               censoring_weights = 1 / staying)
  spec <- list(method = method, goal = goal, ...,
               variance = list(name = "bootstrap", replicates = 10, seed = 1))
  record(paste0(name, method, "-", goal), "smart", spec, lapply(list(early, late), function(each) {
    found <- advice(each, by_sandwich(each), new, if (goal == "maximize") 1 else -1)
    found$arms <- lapply(found$arms, `[`, c("gain", "se"))
    list(blip = blip_table(each, by_sandwich(each))[c("arm", "term", "estimate", "se")],
         advice = found)
  }))
}

for (goal in c("maximize", "minimize")) for (method in c("dwols", "g_estimation", "q_learning")) {
  passed_back <- function(late, gain) {
    start <- if (method == "q_learning") drop(late$z %*% late$theta) else smart$y[reached]
    replace(smart$y, reached, start + gain)
  }
  on_smart("two_decisions/", method, goal, smart$y, !is.na(smart$y), passed_back,
           outcome = "y", decisions = list(first, second))
}

for (goal in c("maximize", "minimize")) for (method in c("dwols", "g_estimation")) {
  passed_back <- function(late, gain) {
    log(smart$days1 + replace(numeric(nrow(smart)), reached, smart$days2[reached] * exp(gain)))
  }
  on_smart("survival/two_decisions-", method, goal, log(smart$days2), smart$died == 1, passed_back,
           outcome = list(name = "survival", event = "died"),
           decisions = list(c(first, duration = "days1"), c(second, duration = "days2")))
}

# One case a line keeps the file small, and its diffs local.
as_json <- function(value) {
  jsonlite::toJSON(value, auto_unbox = TRUE, dataframe = "columns", digits = I(11))
}
packages <- c("base", "nnet", "MASS", "geepack", "clubSandwich", "survival")
versions <- sapply(packages, \(name) format(packageVersion(name)), simplify = FALSE)
lines <- paste0(sapply(names(cases), as_json), ": ", sapply(cases, as_json), collapse = ",\n")
writeLines(sprintf('{"versions": %s, "cases": {\n%s\n}}', as_json(versions), lines), "answers.json")
