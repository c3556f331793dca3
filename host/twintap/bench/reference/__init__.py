"""Full-reference measures of two files, once the engine has aligned them."""
