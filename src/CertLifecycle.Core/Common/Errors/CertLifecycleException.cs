namespace CertLifecycle;

/// <summary>
/// An expected failure with a message fit to show. Steps throw it to fail with a chosen <see cref="ErrorKind"/>.
/// A run returns failures as results; the other calls throw this.
/// </summary>
public sealed class CertLifecycleException : Exception
{
    /// <summary>Carries an error.</summary>
    public CertLifecycleException(RenewalError error)
        : this(error, null) { }

    /// <summary>Creates the exception from an error.</summary>
    public CertLifecycleException(RenewalError error, Exception? innerException)
        : base(error?.Message, innerException)
    {
        ArgumentNullException.ThrowIfNull(error);
        Error = error;
    }

    /// <summary>Creates the exception from a kind and a message.</summary>
    public CertLifecycleException(ErrorKind kind, string message)
        : this(new RenewalError(kind, message), null) { }

    /// <summary>The failure, with the CA's problems if there are any.</summary>
    public RenewalError Error { get; }

    /// <summary>Whether it only says that a paused import is incomplete, which needs no notification.</summary>
    internal bool IsAboutDraft { get; init; }

    /// <summary>Whether the CA has refused an external account binding.</summary>
    internal bool IsAboutBinding { get; init; }
}
