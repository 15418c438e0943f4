using Microsoft.AspNetCore.Http;

namespace CertLifecycle.AspNetCore;

/// <summary>
/// Guards against cross-site request forgery. A browser adds cookies, Windows and basic logins and client certificates
/// by itself, so a valid login does not show that the user meant the request.
/// </summary>
internal static class CrossSiteCheck
{
    private const string FetchSiteHeader = "Sec-Fetch-Site";

    public static bool MayBeCrossSite(HttpRequest request)
    {
        var headers = request.Headers;
        var hasCookie = headers.Cookie.Count > 0;
        var hasOrigin = headers.Origin.Count > 0;
        var hasFetchSite = headers.TryGetValue(FetchSiteHeader, out var fetchSite);

        // A browser never adds a bearer token by itself. But if it sends a cookie too, that may be what signs it in.
        var hasBearerToken = headers.Authorization.ToString().StartsWith("Bearer ", StringComparison.OrdinalIgnoreCase);
        var hasBrowserCookie = hasCookie && (hasOrigin || hasFetchSite);
        if (hasBearerToken && !hasBrowserCookie)
            return false;

        if (hasFetchSite)
            return fetchSite != "same-origin";
        if (hasOrigin)
            return !IsSameOrigin(request);

        // A browser too old for those headers cannot send JSON to another site without that site's consent.
        return hasCookie && !request.HasJsonContentType();
    }

    private static bool IsSameOrigin(HttpRequest request) =>
        Uri.TryCreate(request.Headers.Origin, UriKind.Absolute, out var origin)
        && origin.Authority.Equals(request.Host.Value, StringComparison.OrdinalIgnoreCase);
}
