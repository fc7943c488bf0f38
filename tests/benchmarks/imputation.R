# Times mice, with its defaults, within each arm of the table named first. Prints CPU seconds.
suppressPackageStartupMessages(library(mice))
given <- commandArgs(trailingOnly = TRUE)
rows <- read.csv(given[1], stringsAsFactors = TRUE, na.strings = "")
arms <- split(rows[setdiff(names(rows), c("PID", "Group"))], rows$Group)

run <- function() lapply(arms, mice, m = as.integer(given[2]), printFlag = FALSE, seed = 1)
cat(min(replicate(3, sum(system.time(run())[c("user.self", "sys.self")]))))
