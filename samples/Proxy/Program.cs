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
    .AddAutomaticHttps(https => https.AllowOnDemand = HasRouteAsync);

var app = builder.Build();
app.UseHttpsRedirection();
app.MapReverseProxy();
await app.RunAsync();

static ValueTask<bool> HasRouteAsync(OnDemandRequest request, CancellationToken cancellationToken)
{
    var routes = request.Services.GetRequiredService<IProxyStateLookup>().GetRoutes();
    var hosts = routes.SelectMany(route => route.Config.Match.Hosts ?? []);
    return ValueTask.FromResult(hosts.Contains(request.Name, StringComparer.OrdinalIgnoreCase));
}
