using Microsoft.AspNetCore.Authorization;
using Microsoft.AspNetCore.Builder;
using Microsoft.AspNetCore.Http;
using Microsoft.AspNetCore.Routing;

namespace CertLifecycle;

/// <summary>What the management API allows beyond its defaults.</summary>
public sealed class ManagementOptions
{
    /// <summary>
    /// Whether callers may replace the hook document, which lets them run any command on every node. The default is
    /// false.
    /// </summary>
    public bool AllowHookChanges { get; set; }
}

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
        if (
            string.IsNullOrWhiteSpace(authorizationPolicy)
            || services
                .GetService<IAuthorizationPolicyProvider>()
                ?.GetPolicyAsync(authorizationPolicy)
                .GetAwaiter()
                .GetResult()
                is null
        )
        {
            throw new InvalidOperationException(
                $"The management API is not mapped without an authorization policy, and there is none named '{authorizationPolicy}'. "
                    + "Add one with services.AddAuthorizationBuilder().AddPolicy(name, policy => policy.RequireRole(...)), and give its name."
            );
        }

        if (services.GetService<ICertificateManager>() is null)
            throw new InvalidOperationException("Call services.AddCertLifecycle() first.");

        var options = new ManagementOptions();
        configure?.Invoke(options);
        var group = endpoints.MapGroup(prefix).RequireAuthorization(authorizationPolicy).ExcludeFromDescription();
        var audit = new CallAudit(services);
        var routes = new ApiRoutes(group, authorizationPolicy, audit);
        routes.Get("/", new StatusPage().WriteAsync);
        routes.Get("/api/audit", audit.ListAsync);
        RenewalRoutes.Map(routes);
        HookRoutes.Map(routes, options.AllowHookChanges);
        return group;
    }
}
