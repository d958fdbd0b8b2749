// Starts Swagger UI on the master's own OpenAPI description.

window.SwaggerUIBundle({
  url: "openapi.json",
  dom_id: "#docs",
  deepLinking: true,
  validatorUrl: null, // its badge would come from another host
});
