# Prints the values that test_answers.py holds: Rscript reference.R TRIALS.csv
# TRIALS.csv is conditioning.make_trials(people=20).to_csv(). Run with R 4.2, afex and lmerTest.
suppressMessages({library(afex); library(lmerTest)})
options(digits = 8, width = 200)
d <- na.omit(read.csv(commandArgs(TRUE)[1], colClasses = c(subject = "character")))
for (between in list(NULL, "group")) {
  fit <- aov_ez("subject", "pupil", d, within = c("cs", "phase"), between = between, fun_aggregate = mean)
  print(as.data.frame(anova(fit, correction = "GG", es = "pes")))
}
means <- tapply(d$pupil, d[c("subject", "cs")], mean)
people <- unique(d[c("subject", "group", "anxiety")])
people$change <- means[, "plus"] - means[, "minus"]
people$mean <- tapply(d$pupil, d$subject, mean)
print(t.test(people$change))
print(coef(summary(lm(change ~ anxiety + group, people))))
print(coef(summary(lm(mean ~ anxiety + group, people))))

d$x <- ifelse(d$cs == "plus", 0.5, -0.5)
d$g <- ifelse(d$group == "lesion", 0.5, -0.5)
print(coef(summary(lmer(pupil ~ x + (x | subject), d))))
print(coef(summary(lmer(pupil ~ x * g + (x | subject), d))))
two <- subset(d, phase != "extinction")
two$later <- ifelse(two$phase == "acquisition", 0.5, -0.5)
print(coef(summary(lmer(pupil ~ x * later + (x * later | subject), two))))
print(as.data.frame(anova(lmer(pupil ~ x * phase + (x * phase | subject), d))))
