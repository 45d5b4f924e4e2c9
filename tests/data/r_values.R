# Writes r_values.json. From the project's root: Rscript tests/data/r_values.R
suppressMessages({library(pROC); library(afex); library(effectsize); library(emmeans); library(jsonlite)})
study <- read.csv("example_data/study.csv", stringsAsFactors = TRUE)
control <- subset(study, group == "control"); high <- subset(study, group == "high dose")

delong <- function(x, y) {
  curve <- roc(controls = y, cases = x, direction = "<", quiet = TRUE)
  list(area = as.numeric(auc(curve)), variance = var(curve, method = "delong"))
}

# Three repeated measures of the bootES example, with and without two subjects, which unbalances the groups.
wide <- read.csv("example_data/bootes.csv", stringsAsFactors = TRUE); wide$id <- factor(1:20)
long <- reshape(wide, direction = "long", varying = paste0("Meas", 1:3), v.names = "value", timevar = "time", idvar = "id")
long$time <- factor(long$time)
repeated <- function(data, between) {
  fit <- suppressMessages(aov_ez("id", "value", data, between = between, within = "time"))
  plain <- anova(fit, correction = "none", es = "ges"); corrected <- anova(fit, correction = "GG")
  list(F = plain$F, p = plain$`Pr(>F)`, ges = plain$ges, p_gg = corrected$`Pr(>F)`,
       epsilon_gg = corrected$`num Df` / plain$`num Df`,
       partial_epsilon = F_to_epsilon2(plain$F, plain$`num Df`, plain$`den Df`, ci = NULL)[[1]])
}
mixed <- suppressMessages(aov_ez("id", "value", subset(long, !id %in% 1:2), between = "Gender", within = "time"))
scores <- summary(contrast(emmeans(mixed, ~time, model = "multivariate"), list(c(1, 0, -1))), infer = TRUE)

between <- aov(rt_post ~ group * sex, study)
write_json(list(
  versions = sapply(c("pROC", "afex", "effectsize", "emmeans"), function(p) as.character(packageVersion(p)), simplify = FALSE),
  delong = list(rt_post = delong(high$rt_post, control$rt_post), com_post = delong(high$com_post, control$com_post[1:13])),
  one_way = repeated(long, NULL), mixed = repeated(subset(long, !id %in% 1:2), "Gender"),
  own_scores = list(estimate = scores$estimate, limits = c(scores$lower.CL, scores$upper.CL), p = scores$p.value),
  between = list(epsilon = epsilon_squared(between, partial = FALSE, ci = NULL)[[2]],
                 partial_epsilon = epsilon_squared(between, ci = NULL)[[2]],
                 generalized = eta_squared(between, generalized = TRUE, ci = NULL)[[2]])
), "tests/data/r_values.json", digits = NA, auto_unbox = TRUE, pretty = TRUE)
