"""Requirements as JUnit test cases."""

from __future__ import annotations

import os
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from design._runtime import write_files
from design.study import StudyResult, as_result
from design.verification import Verification
from mimo._base import printable


def write_junit(result: StudyResult | Verification, path: str | os.PathLike[str]) -> None:
    """Write one JUnit test case for each requirement of a `StudyResult` or a `Verification`."""
    result = as_result(result)
    verification, title = result.verification, printable(result.study.name)
    requirements = verification.requirements
    failing = {check.requirement for check in verification.checks if not check.passed}
    counts = {"tests": str(len(requirements)), "failures": str(len(failing)), "errors": "0"}
    root = Element("testsuites", counts)
    suite = SubElement(root, "testsuite", counts, name=title)
    for index, requirement in enumerate(requirements):
        case = SubElement(
            suite, "testcase", classname=title, name=printable(f"{index + 1}: {requirement.summary}")
        )
        lines = {
            passed: [
                printable(repr(c))
                for c in verification.checks
                if (c.requirement, c.passed) == (index, passed)
            ]
            for passed in (False, True)
        }
        if lines[False]:
            SubElement(case, "failure", message=lines[False][0]).text = "\n".join(lines[False])
        if lines[True]:
            SubElement(case, "system-out").text = "\n".join(lines[True])
    indent(root)
    write_files(
        {Path(path): f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'}
    )
