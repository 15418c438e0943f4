using CertLifecycle;
using Microsoft.AspNetCore.Builder;
using Microsoft.Extensions.Configuration;
using Microsoft.Extensions.DependencyInjection;

namespace Snippets;

internal interface ITenants
{
    ValueTask<bool> OwnsAsync(string name, CancellationToken cancellationToken);
}

internal static class WebSnippets
{
    public static void Serve(WebApplicationBuilder builder)
    {
        builder
            .Services.AddCertLifecycle(builder.Configuration)
            .UseFileStore("state")
            .AddAutomaticHttps("shop.example.com", "www.shop.example.com");
    }

    public static void OnDemand(ICertLifecycleBuilder builder)
    {
        builder.AddAutomaticHttps(https =>
            https.AllowOnDemand = (request, token) =>
                request.Services.GetRequiredService<ITenants>().OwnsAsync(request.Name, token)
        );
    }

    public static void Manage(WebApplicationBuilder builder)
    {
        builder.Services.AddAuthorizationBuilder().AddPolicy("operators", policy => policy.RequireRole("admin"));
        var app = builder.Build();
        app.MapCertLifecycle("/certificates", "operators");
    }

    public static async Task ClusterAsync(WebApplicationBuilder builder, ICertificateManager manager)
    {
        builder
            .Services.AddCertLifecycle(options => options.StoreKey = "env:CERTLIFECYCLE_STORE_KEY")
            .UsePostgreSqlStore(builder.Configuration.GetConnectionString("Certificates")!)
            .AddAutomaticHttps("shop.example.com");

        await manager.CopyStoreAsync(FileStores.Open("state"));
    }
}
