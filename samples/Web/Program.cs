using CertLifecycle;

var builder = WebApplication.CreateBuilder(args);
await using var ca = LocalCa.StartUnlessConfigured(builder);

builder
    .Services.AddCertLifecycle(builder.Configuration)
    .UseFileStore(builder.Configuration["Store"] ?? "state")
    .AddAutomaticHttps(builder.Configuration["Name"] ?? "shop.localhost");

var app = builder.Build();
app.UseHttpsRedirection();
app.MapGet("/", (HttpRequest request) => $"Hello over {request.Protocol}\n");
await app.RunAsync();
