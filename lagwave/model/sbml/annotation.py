"""What lagwave notes in a document about the things that SBML has no words for."""

NAMESPACE = "urn:lagwave:sbml:1"
