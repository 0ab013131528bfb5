// Lets each slider that site_lessons.py writes step its Plotly chart.

for (const slider of document.querySelectorAll(".chart input[data-steps]")) {
  const steps = JSON.parse(slider.dataset.steps);
  const chart = slider.closest(".chart").querySelector(".plotly-graph-div");
  const name = () => {
    slider.ariaValueText = slider.nextElementSibling.textContent = steps[slider.value].label;
  };
  slider.addEventListener("input", () => {
    const { method, args } = steps[slider.value];
    Plotly[method](chart, ...args);
    name();
  });
  name();
}
