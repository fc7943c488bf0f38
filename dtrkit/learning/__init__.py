"""Learning a decision's nuisance models and choosing its blip, before the engine fits it."""
