using CertLifecycle.AspNetCore;
using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;
using Microsoft.Extensions.Hosting;
using Microsoft.Extensions.Options;

namespace CertLifecycle;

/// <summary>Maps the management API and the status page.</summary>
public static class ManagementExtensions
{
    /// <summary>Maps the status page at <paramref name="prefix"/>, and the API at <c>api/</c> beneath it.</summary>
    /// <param name="endpoints">The application.</param>
    /// <param name="prefix">Such as <c>/certificates</c>.</param>
    /// <param name="authorizationPolicy">
    /// The name of the policy that every caller must meet. Whoever does can revoke certificates and run their hooks.
    /// </param>
    /// <param name="configure">Allows more.</param>
    /// <exception cref="InvalidOperationException">There is no such policy.</exception>
    public static IEndpointConventionBuilder MapCertLifecycle(
        this IEndpointRouteBuilder endpoints,
        string prefix,
        string authorizationPolicy,
        Action<ManagementOptions>? configure = null
    )
    {
        ArgumentNullException.ThrowIfNull(endpoints);
        ArgumentNullException.ThrowIfNull(prefix);

        var services = endpoints.ServiceProvider;
        if (!PolicyExists(services, authorizationPolicy))
        {
            throw new InvalidOperationException(
                "The management API is not mapped without an authorization policy, "
                    + $"and there is none named '{authorizationPolicy}'. Add one with "
                    + "services.AddAuthorizationBuilder().AddPolicy(name, policy => policy.RequireRole(...)), "
                    + "and give its name."
            );
        }

        var manager = services.GetService<ICertificateManager>()
            ?? throw new InvalidOperationException("Call services.AddCertLifecycle() first.");

        var options = new ManagementOptions();
        configure?.Invoke(options);

        var group = endpoints.MapGroup(prefix).RequireAuthorization(authorizationPolicy).ExcludeFromDescription();
        MapRoutes(group, services, manager, authorizationPolicy, options);
        return group;
    }

    private static bool PolicyExists(IServiceProvider services, string name)
    {
        if (string.IsNullOrWhiteSpace(name) || services.GetService<IAuthorizationPolicyProvider>() is not { } policies)
            return false;

        return policies.GetPolicyAsync(name).GetAwaiter().GetResult() is not null;
    }

    // Services that need the store are passed as functions, so that a missing store is reported by the check at start.
    private static void MapRoutes(
        RouteGroupBuilder group,
        IServiceProvider services,
        ICertificateManager manager,
        string policy,
        ManagementOptions options
    )
    {
        var time = services.GetRequiredService<TimeProvider>();
        var audit = new CallAudit(
            services.GetRequiredService<IRenewalStore>,
            services.GetRequiredService<IOptions<CertLifecycleOptions>>(),
            time,
            services.GetRequiredService<ILogger<CallAudit>>()
        );
        var routes = new ApiRoutes(
            group,
            AuthorizeAsync,
            audit,
            services.GetRequiredService<IHostApplicationLifetime>(),
            services.GetRequiredService<ILogger<ApiRoutes>>()
        );

        routes.Get("/", new StatusPage().WriteAsync);
        routes.Get("/api/audit", audit.ListAsync);

        var getHooks = services.GetRequiredService<IHookManager>;
        new RenewalRoutes(manager, getHooks, time).Map(routes);
        new HookRoutes(getHooks, services.GetService<IHookDocumentManager>, options.AllowHookChanges).Map(routes);

        // The service comes from the request's scope, since the host's authorization handlers may be scoped.
        Task<AuthorizationResult> AuthorizeAsync(HttpContext context)
        {
            var authorization = context.RequestServices.GetRequiredService<IAuthorizationService>();
            return authorization.AuthorizeAsync(context.User, context, policy);
        }
    }
}
