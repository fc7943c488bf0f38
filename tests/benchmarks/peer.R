# Times nnet and geepack on the table named first. Prints the seconds, the blip and its errors.
suppressPackageStartupMessages({
  library(nnet)
  library(geepack)
})
rows <- read.csv(commandArgs(trailingOnly = TRUE)[1])
x <- cbind(1, rows$sex, rows$cd4)
z <- cbind(x, x * (rows$a == 1), x * (rows$a == 2))
colnames(z) <- paste0("z", 1:9)
arm <- factor(rows$a)

run <- function() {
  propensity <- fitted(multinom(arm ~ x - 1, trace = FALSE))
  w <- 1 / propensity[cbind(seq_along(arm), as.integer(arm))]
  geese.fit(z, rows$y, id = rows$patient, weights = w, corstr = "independence")
}
seconds <- min(replicate(3, system.time(run())[["elapsed"]]))
fit <- run()
cat(sprintf("%.12g", c(seconds, fit$beta[4:9], sqrt(diag(fit$vbeta))[4:9])))
