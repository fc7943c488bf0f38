# Writes operators.json: R's own value of each expression. Run `Rscript operators.R` here.
rows <- data.frame(
  a = c(67, -34, 5, NA, 0, 12),
  b = c(10, 7, -3, 2, 4, NA),
  g = c("x", "y", NA, "x", "z", NA)
)
texts <- c(
  "10 * a %/% 10", "2 * a %% b", "a / 4 %% 3", "a %% b * 2", "(2 * a) %% b", "a %/% b %% 3",
  "3 * a %% b %/% 2", "3 * a / 2 * b %% 4", "a %% b * a %% 3", "1 + a %% b", "-a %% b", "a %% -b",
  "2 * -a %/% b", "a^2 %% 7", "a %% 2^2", "a %% 2^-1 * 3", "a %/% (b * 2)",
  "-b^2", "2^-b", "2^b^2", "2**b * 3", "-2^-b", "a - -b", "a - b - 1", "a / b / 2",
  "!a > b", "!a + 1", "!a > 0 & b > 0", "a > 0 | b > 0 & a < 0", "!!a", "(a > b) == TRUE",
  "a %in% c(0, 5)", "a %in% c(0, NA)", "a %in% c(NA)", "a %in% 5", "!a %in% c(0, 5)",
  "a + b %in% c(7, 77)", "(a + b) %in% c(7, 77)", "2 * a %in% c(5, 24)", "(2 * a) %in% c(5, 24)",
  "a %in% c(5, 24) * 2", "-a %in% c(34)", "a %% 2 %in% c(1)", "a %in% c(0, 5) == FALSE",
  "3 * a %% 2 %in% c(1)", "a %in% c(0, 5) + b %in% c(4, NA)", "a %in% c(-34, 2 + 3)",
  "g %in% c('x', 'z')", "g %in% c('x', NA)", "!g %in% 'x'", "g %in% NA", "g %in% 'x' & a > 0",
  "ifelse(a %in% c(0, NA), 0, 1)", "ifelse(a > 0, g, 'y') %in% c('y', NA)"
)
values <- sapply(texts, function(text) as.numeric(eval(parse(text = text), rows)), simplify = FALSE)
lines <- sprintf('"%s": %s', texts, sapply(values, jsonlite::toJSON, na = "null", digits = NA))
writeLines(
  c(sprintf('{"rows": %s,', jsonlite::toJSON(rows, "columns", na = "null")), '"values": {',
    paste(lines, collapse = ",\n"), "}}"),
  "operators.json"
)
