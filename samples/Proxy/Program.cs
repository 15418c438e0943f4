using CertLifecycle;
using Yarp.ReverseProxy;

var builder = WebApplication.CreateBuilder(args);
await using var ca = LocalCa.StartUnlessConfigured(builder);
builder.Services.AddReverseProxy().LoadFromConfig(builder.Configuration.GetSection("ReverseProxy"));

// A host gets its certificate at its first handshake, if a route names it. So a route that is added later needs no
// restart.
builder
    .Services.AddCertLifecycle(builder.Configuration)
    .UseFileStore(builder.Configuration["Store"] ?? "state")
    .AddAutomaticHttps(https =>
        https.AllowOnDemand = (request, _) =>
            new(
                request
                    .Services.GetRequiredService<IProxyStateLookup>()
                    .GetRoutes()
                    .Any(route =>
                        route.Config.Match.Hosts?.Contains(request.Name, StringComparer.OrdinalIgnoreCase) == true
                    )
            )
    );

var app = builder.Build();
app.UseHttpsRedirection();
app.MapReverseProxy();
await app.RunAsync();
