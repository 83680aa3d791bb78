// The panel of what a filter has learned. Its two figures are 300 by 104.

function showLearned({ facts, rho, profile, unit = "" }) {
  showFacts(byId("facts"), facts);
  byId("rho").hidden = !rho;
  byId("profile").hidden = !profile;
  if (rho) drawRho(byId("rho").lastChild, rho.map((value) => value ?? 0));
  if (profile) drawProfile(byId("profile"), profile, unit);
}

const figureText = (x, y, text, anchor = "middle") => shape("text", { x, y, "text-anchor": anchor }, text);

function drawRho(svg, rho) {
  const each = 300 / rho.length, zero = 46, height = 32, texts = rho.map((value) => showNumber(value, 0.01));
  svg.ariaLabel = texts.map((text, n) => `ρ ${n + 1}: ${text}`).join(", ");
  svg.replaceChildren(shape("line", { x1: 0, x2: 300, y1: zero, y2: zero }), ...rho.flatMap((value, n) => {
    const x = (n + 0.5) * each, end = zero - height * value;
    return [
      shape("rect", { x: x - 7, width: 14, y: Math.min(end, zero), height: Math.max(Math.abs(end - zero), 1) }),
      figureText(x, value < 0 ? end + 11 : end - 3, texts[n]),
      figureText(x, 102, `${n + 1}`),
    ];
  }));
}

function drawProfile(figure, { is_daily, length, utc_offset, phases, values, now }, unit) {
  const minutes = Math.abs(utc_offset) / 60, pad = (part) => `${Math.floor(part)}`.padStart(2, "0");
  const clock = `UTC${minutes ? `${utc_offset > 0 ? "+" : "−"}${pad(minutes / 60)}:${pad(minutes % 60)}` : ""}`;
  const known = values.map((value) => value ?? 0), low = Math.min(...known), high = Math.max(...known);
  const [least, most] = [low, high].map((value) => showNumber(value, (high - low) / 20));
  write(figure.firstChild, `${is_daily ? `The usual day, in ${clock}` : `The usual cycle of ${length}`}: ${least} to ${most}${unit}`);
  const across = (share) => 14 + 272 * share, upright = (share, kind) => shape("line", { class: kind, x1: across(share), x2: across(share), y1: 0, y2: 90 });
  figure.lastChild.replaceChildren(
    ...[0, 1, 2, 3, 4].flatMap((n) => [upright(n / 4, ""), figureText(across(n / 4), 102, is_daily ? `${pad(6 * n)}:00` : ["0", "¼", "½", "¾", "1"][n])]),
    upright(now / phases.at(-1), "now"),
    shape("polyline", { points: outline(known, 14, 4, 272, 82) }),
  );
}
