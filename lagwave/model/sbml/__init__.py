"""Models in and out as SBML. docs/sbml.md says what each part of it becomes."""
