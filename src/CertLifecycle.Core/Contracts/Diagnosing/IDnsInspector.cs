using System.Net;

namespace CertLifecycle;

/// <summary>
/// Looks into the DNS for the doctor. <c>AddDns()</c> registers one. Without it, the doctor gets only addresses, from
/// the system.
/// </summary>
public interface IDnsInspector
{
    /// <summary>
    /// Whether it asks resolvers that the user has named or that run on this machine. Only those can be expected to
    /// know the names of a CA that runs on this machine.
    /// </summary>
    bool HasOwnResolvers { get; }

    /// <summary>Returns the A and AAAA records of a name, or throws if the resolvers fail.</summary>
    Task<IReadOnlyList<IPAddress>> FindAddressesAsync(string name, CancellationToken cancellationToken);

    /// <summary>Returns the CAA records that rule a name (RFC 8659 section 3), or throws if the resolvers fail.</summary>
    Task<IReadOnlyList<CaaProperty>> FindCaaAsync(string name, CancellationToken cancellationToken);

    /// <summary>Reports the servers of a name's zone that fail, or that disagree about its records.</summary>
    Task CompareServersAsync(string name, DiagnosisContext context, CancellationToken cancellationToken);
}

/// <summary>One CAA record.</summary>
/// <param name="Owner">The name at which it was found.</param>
/// <param name="IsCritical">Whether a CA that does not know the tag must refuse.</param>
/// <param name="Tag">Such as <c>issue</c>.</param>
/// <param name="Value">Such as <c>letsencrypt.org; validationmethods=dns-01</c>.</param>
public sealed record CaaProperty(string Owner, bool IsCritical, string Tag, string Value);

/// <summary>A validator that has resolvers of its own, which the doctor then asks about the renewal's names.</summary>
public interface IDnsInspectorSource
{
    /// <summary>Asks those resolvers.</summary>
    IDnsInspector Inspector { get; }
}
