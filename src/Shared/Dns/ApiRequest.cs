namespace CertLifecycle.Dns;

/// <summary>A call of a provider's API.</summary>
/// <param name="Method">The HTTP method.</param>
/// <param name="Path">A path that is appended to the endpoint, or a URL on the endpoint's server.</param>
internal sealed record ApiRequest(HttpMethod Method, string Path)
{
    public const string Xml = "text/xml";

    public string? Body { get; init; }

    public string MediaType { get; init; } = "application/json";

    public (string Name, string Value)? Header { get; init; }

    /// <summary>The statuses, other than 2xx, that are returned to the caller and not thrown.</summary>
    public IReadOnlyList<int> Accepted { get; init; } = [];
}
