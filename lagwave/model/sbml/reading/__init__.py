"""From a document to a model's fields: screening, then document, contents and translation. `imported` is the way in."""
