"""From a model to a document of SBML Level 3 Version 2. `document` is the way in."""
