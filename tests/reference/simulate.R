# Writes the simulated tables in data/. Their rows are shuffled, and their numbers rounded.

set.seed(1)

softmax <- function(odds) exp(odds) / rowSums(exp(odds))
draw <- function(labels, chances) labels[apply(chances, 1, \(p) sample(length(p), 1, prob = p))]
normal <- function(n, mean = 0, sd = 1) round(rnorm(n, mean, sd), 2)

save_table <- function(rows, name) {
  path <- file.path("data", paste0(name, ".csv"))
  write.csv(rows[sample(nrow(rows)), ], path, row.names = FALSE, quote = FALSE, na = "")
}

# Up to four unevenly spaced visits, with three confounded arms and a confounded dose.
visits <- function(patients = 110) {
  people <- data.frame(
    patient = sample(100:999, patients),
    sex = rbinom(patients, 1, 0.5),
    age = round(runif(patients, 25, 75)),
    site = sample(c("north", "south", "east"), patients, TRUE),
    grade = sample(c(1, 2, 10), patients, TRUE),
    frailty = rnorm(patients)
  )
  rows <- merge(people, data.frame(month = c(0, 1, 3, 6)))
  rows <- rows[runif(nrow(rows)) > 0.25, ]
  n <- nrow(rows)
  rows <- within(rows, {
    marker <- normal(n, 0.3 * sex)
    chances <- round(softmax(cbind(0, 0.4 * sex + 0.5 * marker, marker - 0.3)), 3)
    p0 <- chances[, 1]
    p1 <- chances[, 2]
    arm <- draw(0:2, chances)
    baseline <- exp(marker / 2) + sex + age / 50 + frailty
    y <- normal(n, baseline + (arm == 1) * (0.5 - sex) + (arm == 2) * marker)
    y_dropout <- ifelse(runif(n) < plogis(1.5 + 0.5 * marker - 0.5 * (arm == 2)), y, NA)
    dose <- round(rgamma(n, 16, 16 / exp(1.4 + 0.08 * marker + 0.1 * sex)), 2)
    y_dose <- normal(n, baseline + dose * (4 + marker) - 0.5 * dose^2)
  })
  rows[c("patient", "month", "sex", "age", "site", "grade", "marker", "p0", "p1", "arm", "y",
         "y_dropout", "dose", "y_dose")]
}

# Two decisions; only those who did not respond to the first face the second.
smart <- function(n = 320) {
  age <- round(runif(n, 25, 75))
  marker <- normal(n)
  first <- draw(c("drug", "therapy"), softmax(cbind(0, 0.6 * marker)))
  responder <- rbinom(n, 1, 0.3)
  later <- normal(n, 0.5 * marker + 0.3 * (first == "drug"))
  second <- draw(c("augment", "stay", "switch"), softmax(cbind(0, 0.4 * later, -0.5 * later)))
  effect1 <- (first == "therapy") * (0.2 - 0.6 * marker)
  effect2 <- (1 - responder) *
    ((second == "augment") * later + (second == "switch") * (0.3 - later))
  y <- normal(n, age / 50 + marker^2 / 2 + effect1 + effect2)
  y[runif(n) > plogis(1.7 + 0.5 * marker)] <- NA
  days1 <- ceiling(exp(rnorm(n, 5 + effect1 / 2, 0.4)))
  days2 <- ceiling(exp(rnorm(n, 5.5 + effect2 / 2, 0.4)))
  died <- rbinom(n, 1, plogis(1.2 - 0.4 * marker))
  rows <- data.frame(age, marker, first, responder, later, second, y, days1, days2, died)
  rows[responder == 1, c("later", "second", "days2")] <- NA
  rows
}

# Whole months in three states, so that deaths, censorings and the horizon of 24 often tie.
trial <- function(n = 300) {
  age <- round(runif(n, 25, 75))
  marker <- normal(n)
  arm <- draw(0:2, softmax(cbind(0, 0.5 * marker, (age - 50) / 30)))
  states <- cbind(rpois(n, 1 + arm), 1 + rpois(n, exp(rnorm(n, 2.2 + arm * marker / 5, 0.4))),
                  rpois(n, 5))
  ends <- t(apply(states, 1, cumsum))
  censored_at <- ceiling(runif(n, 2, 70 - 12 * arm))
  died <- as.integer(ends[, 3] <= censored_at)
  ends <- pmin(ends, censored_at)
  data.frame(age, marker, arm, tox = ends[, 1], twist = ends[, 2] - ends[, 1],
             rel = ends[, 3] - ends[, 2], months = ends[, 3], died)
}

save_table(visits(), "visits")
save_table(smart(), "smart")
save_table(trial(), "trial")
