"""Results as Jupyter shows them. Every name is escaped."""

import html

from qpmc_bridge.errors import printable


def _escaped(text: str) -> str:
    return html.escape(printable(text, keep="\n"))


def verdict(holds: bool | None, headline: str, details: str) -> str:
    colour = {True: "#2e9e44", False: "#d63b3b", None: "#4878d0"}[holds]
    return (
        f'<div style="border-left: 4px solid {colour}; padding: 2px 10px">'
        f'<code><b>{_escaped(headline)}</b></code><pre style="margin: 4px 0">{_escaped(details)}</pre></div>'
    )


def bars(bits: str, shown: dict[str, float], count: int, termination: float, inputs: str) -> str:
    top = max(shown.values(), default=1)
    rows = "".join(
        f"<tr><td><code>{key}</code></td><td>{probability:.10g}</td>"
        f'<td><div style="background: #4878d0; height: 1em; width: {200 * probability / top:.0f}px"></div></td></tr>'
        for key, probability in shown.items()
    )
    more = f"{count - len(shown):,} less likely outcomes are not shown. " if count > len(shown) else ""
    return (
        f"<table><tr><th><code>{_escaped(bits)}</code></th><th>probability</th><th></th></tr>{rows}</table>"
        f"<p>{more}Ends with probability {termination:.10g}, for {_escaped(inputs)}.</p>"
    )
