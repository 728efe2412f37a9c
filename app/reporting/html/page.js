"use strict";
const figures = JSON.parse(document.getElementById("figures").textContent);
const config = {
  responsive: true,
  displaylogo: false,
  // Listed in full, so that no button that uploads a chart can appear.
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
};
const narrow = matchMedia("screen and (max-width: 640px)");

function fitToPhone(data, layout) {
  layout.font.size = 11;
  layout.dragmode = false; // A finger on a chart then scrolls the page.
  if (layout.meta?.least_width > innerWidth) return;
  if (layout.yaxis.scaleanchor) layout.height = Math.min(layout.height, 400);
  const entries = layout.showlegend ? data.filter((trace) => trace.showlegend !== false).length : 0;
  if (entries > 4 && !layout.yaxis.scaleanchor) {
    Object.assign(layout.legend, { entrywidthmode: "fraction", entrywidth: 0.5, maxheight: 0.6 });
    layout.height += 10 * entries;
  }
}

async function draw(key) {
  const frame = document.getElementById(`chart-${key}`);
  const chosen = [...frame.querySelectorAll("select")].map((menu) => menu.value);
  const [, view] = figures[key].find(([options]) => options.every((o, i) => o === chosen[i]));
  const { data, layout } = structuredClone(view);
  const chart = frame.querySelector(".chart");
  chart.style.minWidth = `${layout.meta?.least_width ?? 0}px`;
  frame.classList.toggle("wider", chart.offsetWidth > frame.offsetWidth + 20);
  if (narrow.matches) fitToPhone(data, layout);
  chart.style.height = `${layout.height}px`;
  await Plotly.react(chart, data, layout, config);
}

async function drawAll() {
  for (const key of Object.keys(figures)) {
    await draw(key).catch(console.error);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = "all";
}

for (const key of Object.keys(figures)) {
  document.getElementById(`chart-${key}`).addEventListener("change", () => draw(key));
}
narrow.addEventListener("change", drawAll);
drawAll();
