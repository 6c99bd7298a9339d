"""Has libsbml read a screened document, and write out its submodels."""

import re
from typing import Any

import libsbml

from lagwave.model.sbml.reading.refusals import refused

# An id for an annotation, a term of the ontology or an empty list changes no number.
HARMLESS = {libsbml.InvalidMetaidSyntax, libsbml.InvalidSBOTermSyntax}
HARMLESS |= {libsbml.EmptyListElement, libsbml.EmptyListInReaction, libsbml.EmptyListInKineticLaw}
LONGEST_MESSAGE = 400
FLATTENING = {"flatten comp": True, "performValidation": False, "leavePorts": False}


def document_of(xml: str, has_submodels: bool) -> Any:
    """Its model lives only as long as it does."""
    document = libsbml.readSBMLFromString(xml)
    _raise_errors(document)
    if document.getModel() is None:
        raise refused(document.getLine(), "the document has no model.")
    if has_submodels:
        properties = libsbml.ConversionProperties()
        for option, value in FLATTENING.items():
            properties.addOption(option, value)
        line = document.getModel().getLine()
        if document.convert(properties) != libsbml.LIBSBML_OPERATION_SUCCESS:
            _raise_errors(document)
            raise refused(line, "the submodels cannot be written out. Check the references of their parts.")
    return document


def _raise_errors(document: Any) -> None:
    """The first with a line, since the others only say that something failed."""
    errors = (document.getError(index) for index in range(document.getNumErrors()))
    grave = [one for one in errors if (one.isError() or one.isFatal()) and one.getErrorId() not in HARMLESS]
    if grave:
        error = next((one for one in grave if one.getErrorId() != libsbml.CompModelFlatteningFailed), grave[0])
        raise refused(error.getLine(), f"{_message(error)} (SBML rule {error.getErrorId()})")


def _message(error: Any) -> str:
    """libsbml quotes the whole rule, and then says what it found."""
    lines = error.getMessage().splitlines()
    rule, *details = [line for line in lines if line.strip() and "Reference:" not in line] or [""]
    text = " ".join(f"{error.getShortMessage().rstrip('.')}. {' '.join(details) or rule}".split())
    text = re.sub(r"The http://\S+ ", "The ", text)
    return text if len(text) <= LONGEST_MESSAGE else text[:LONGEST_MESSAGE] + "…"
