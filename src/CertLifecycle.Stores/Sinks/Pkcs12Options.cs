using CertLifecycle.Stores;

namespace CertLifecycle;

/// <summary>Where and how the PKCS#12 sink writes.</summary>
public sealed class Pkcs12Options : FileSinkOptions
{
    /// <summary>The file.</summary>
    public string? Path { get; set; }

    /// <summary>A folder that gets one file for each host name, as IIS's central certificate store wants it.</summary>
    public string? PerHostFolder { get; set; }

    /// <summary>A secret: a literal, <c>env:NAME</c> or <c>file:PATH</c>. The default is an empty password.</summary>
    public string? Password { get; set; }

    /// <summary>The entry's name, which Java takes as its alias. The default is the renewal's friendly name.</summary>
    public string? FriendlyName { get; set; }

    /// <summary>
    /// Whether to use 3DES and SHA-1 in place of AES-256 and SHA-256, for Windows Server 2016 and older, and old Java.
    /// </summary>
    public bool Legacy { get; set; }

    internal Step ToStep() =>
        ToStep(Pkcs12Sink.Type)
            .With("path", Path)
            .With("perHostFolder", PerHostFolder)
            .With("password", Password)
            .With("friendlyName", FriendlyName)
            .With("legacy", Legacy ? true : null);
}
