// Draws the plots one at a time, from the top, so that the page can be read and scrolled meanwhile.
(async () => {
  const frames = JSON.parse(document.getElementById("frames").textContent);
  const axis = { gridcolor: "#e9edf1", zerolinecolor: "#5b6673", automargin: true, exponentformat: "none" };
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  };

  function draw(figure, plot) {
    figure.querySelector("figcaption").textContent = plot.note;
    const layout = {
      font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: "#1c2530" },
      margin: { l: 56, r: 12, t: 12, b: 28 },
      legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom", tracegroupgap: 0, maxheight: 0.4 },
      showlegend: true,
      hovermode: "x unified",
      hoverlabel: { namelength: -1 },
      separators: ".,",
      ...plot.layout,
      xaxis: { ...axis, zeroline: false, ...plot.layout.xaxis },
      yaxis: { ...axis, separatethousands: true, ...plot.layout.yaxis },
    };
    return Plotly.react(figure.querySelector(".frame"), plot.traces, structuredClone(layout), config);
  }

  for (const [index, figure] of document.querySelectorAll("figure").entries()) {
    const menu = figure.querySelector("select");
    menu?.addEventListener("change", () => draw(figure, frames[index][menu.selectedIndex]));
    await draw(figure, frames[index][menu?.selectedIndex ?? 0]);
    await new Promise((resume) => setTimeout(resume));
  }
  document.body.dataset.drawn = frames.length;
})();
