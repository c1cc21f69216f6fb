// The list of signals, on a page that has a replay and no map.

byId("controller").value = scene.chosen;
byId("controller").addEventListener("change", async ({ target }) => {
  scene.chosen = Number(target.value);
  for (const follow of whenOpened) await follow();
});
