// The server does a step only once. This keeps a double click from dropping its answer.
let sent = 0;
document.addEventListener("submit", (event) => {
  if (Date.now() - sent < 5000) event.preventDefault();
  else sent = Date.now();
});
window.addEventListener("pageshow", () => (sent = 0));
