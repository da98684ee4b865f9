// Programs to paste on the radios' host, which step one loop with its token.

const STAND_IN = "Replace this stand-in first: the loop learns from whatever is reported.";

// By the loop's feedback: the field of a step, what is measured, and a stand-in for it in each language.
const REPORTS = {
  sum: {
    field: "rate",
    what: (unit) => `the sum rate, in ${unit}`,
    python: "float(np.log1p(sum(powers)))",
    jq: "1.0",
  },
  own: {
    field: "rates",
    what: (unit) => `each radio's rate, in ${unit}`,
    python: "[float(np.log1p(power)) for power in powers]",
    jq: "[.radios[] | 1.0]",
  },
  gradient: {
    field: "gradients",
    what: () => "each radio's gradient, a Hermitian matrix",
    python: "[np.outer(h.conj(), h) / (1 + sum(powers)) for h in channels]",
    jq: "[.radios[].covariance]",
  },
};

function python(loop, url, token) {
  const { field, what, python: standIn } = REPORTS[loop.feedback];
  const [sent, letter, power] = loop.precoding ? ["precoders", "f", "np.linalg.norm(h @ f) ** 2"] : ["covariances", "q", "(h @ q @ h.conj()).real"];
  const choices = loop.precoding ? "  # frame.choices has each TPMI, layers or phases" : "";
  return `import numpy as np

from mimoloop_client import Client


def measure(${sent}):
    """Transmit one frame, and return ${what(loop.rate_unit)}."""
    # ${STAND_IN}
    channels = [1j ** np.arange(len(${letter})) for ${letter} in ${sent}]
    powers = [${power} for h, ${letter} in zip(channels, ${sent})]
    return ${standIn}


token = "${token}"
client = Client(${JSON.stringify(url)}, token)
with client.loop("${loop.id}").frame(stream=True) as frame:
    for _ in range(100):${choices}
        frame.step(${field}=measure(frame.${sent}))
`;
}

// No comments, which an interactive zsh would try to run.
function curl(loop, url, token) {
  const { field, jq } = REPORTS[loop.feedback];
  return `loop='${url.replaceAll("'", "%27")}/v1/loops/${loop.id}'
key='Authorization: Bearer ${token}'

curl -sS --fail-with-body -H "$key" "$loop/radios" |
  jq '{seq: .radios[0].seq, ${field}: ${jq}}' |
  curl -sS --fail-with-body -H "$key" -H 'Content-Type: application/json' -d @- "$loop/step"
`;
}

// By language: {write(loop, url, token), note(loop)}.
export const SNIPPETS = {
  Python: { write: python, note: () => "It needs the SDK, mimoloop_client. Put your own transmission in measure." },
  curl: {
    write: curl,
    note: ({ feedback, rate_unit }) => `It needs jq, and makes one step: it reads what to transmit, reports, and prints what to transmit next. In place of ${REPORTS[feedback].jq}, put ${REPORTS[feedback].what(rate_unit)}.`,
  },
};
