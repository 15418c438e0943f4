using System.Text;

namespace CertLifecycle;

/// <summary>A problem as the CA stated it (RFC 8555 section 6.7).</summary>
/// <param name="Type">The type, for example <c>urn:ietf:params:acme:error:dns</c>.</param>
/// <param name="Detail">The CA's explanation.</param>
public sealed record CaProblem(string Type, string? Detail = null)
{
    /// <summary>The HTTP status that the CA gave for it.</summary>
    public int? Status { get; init; }

    /// <summary>A page that the CA wants the operator to visit.</summary>
    public string? Instance { get; init; }

    /// <summary>The name or address that it concerns.</summary>
    public string? Identifier { get; init; }

    /// <summary>Its parts, usually one for each name.</summary>
    public IReadOnlyList<CaProblem> Subproblems
    {
        get;
        init => field = value ?? [];
    } = [];

    /// <summary>The problem and its parts on one line.</summary>
    public override string ToString()
    {
        var text = new StringBuilder();
        if (Identifier is not null)
            text.Append(Identifier).Append(": ");

        var shortType = Type[(Type.LastIndexOf(':') + 1)..];
        text.Append(Detail ?? "no detail given").Append(" (").Append(shortType).Append(')');
        if (Instance is not null)
            text.Append(", see ").Append(Instance);
        foreach (var part in Subproblems)
            text.Append("; ").Append(part);
        return Text.Excerpt(text.ToString(), 4000);
    }
}
